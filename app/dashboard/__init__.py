"""The interactive page. It knows markets only through their declarations."""
