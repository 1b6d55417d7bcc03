"""Results as CSV, text, HTML pages and firmware headers. Nothing here judges a design."""
