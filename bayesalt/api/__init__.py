"""The objects that users hold: thin fronts on the layers below."""
