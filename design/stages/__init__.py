"""Choosing and designing the stages around short element filters."""
