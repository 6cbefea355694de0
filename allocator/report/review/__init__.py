"""The page and workbook of a portfolio's review."""
