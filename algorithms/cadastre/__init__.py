"""Parcel maps."""
