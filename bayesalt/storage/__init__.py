"""Saved results: one zip file of JSON and arrays, which any language can open."""
