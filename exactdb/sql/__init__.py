"""Views, functions and connections. Private."""
