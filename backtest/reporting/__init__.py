"""Charts, HTML, the workbook and terminal tables. They read results, and run nothing."""
