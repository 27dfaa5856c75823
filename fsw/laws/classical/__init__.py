"""Laws whose feedback is a closed formula."""
