"""From measurements to a location and a shape. Nothing here sees the true obstacle."""
