"""The reports and their Plotly figures. Each report is one HTML file that works offline."""
