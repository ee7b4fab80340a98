"""Methods that need no supremum: conditional, melded and asymptotic."""
