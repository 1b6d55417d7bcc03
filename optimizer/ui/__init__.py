"""The explorer: a study as a form in the browser, with an answer that follows each edit."""
