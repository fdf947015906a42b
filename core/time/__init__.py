"""Steps in UTC, the local clock, calendar days and public holidays."""
