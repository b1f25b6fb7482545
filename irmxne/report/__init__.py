"""Tables, figures and dashboard views of results."""
