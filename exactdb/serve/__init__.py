"""The HTTP server. Its routes are public, and these modules are private."""
