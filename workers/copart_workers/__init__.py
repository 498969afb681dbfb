"""The learning job: taking a batch in, discovering objects in it, and explaining its images."""
