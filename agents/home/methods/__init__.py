"""Methods from papers by which a home plans beyond the day's bill. All extend the one EMS, so they combine freely."""
