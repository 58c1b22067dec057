"""Tables, charts and text for the report, and their colours."""
