"""CSV files and Excel sheets, as people really save them."""
