"""The preview page and the HTTP API."""
