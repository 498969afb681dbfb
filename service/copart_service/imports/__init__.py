"""Reading labelled data sets, and finding the images that they are about."""
