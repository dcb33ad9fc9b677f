"""A manufacturer, and resellers who buy at its retail price and sell on."""
