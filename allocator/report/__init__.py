"""Results in; figures, pages and workbooks out."""
