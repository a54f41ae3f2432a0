"""What several partitioners share."""
