"""Serves a live run over HTTP: the preview page for people, and an API for scripts."""
