"""What a run leaves behind: tables, summary, warnings, folders and exports."""
