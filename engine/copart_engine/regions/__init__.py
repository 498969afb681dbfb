"""The method for photos: regions from one model, described by another."""
