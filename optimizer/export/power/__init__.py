"""What a recording of current shows: as text and JSON, and as a page with plots."""
