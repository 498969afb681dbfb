"""The pretrained models. Nothing else in Copart imports torch."""
