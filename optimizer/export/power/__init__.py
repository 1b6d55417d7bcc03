"""What a recording of current shows: as text and JSON, beside a pick, and as a page with plots."""
