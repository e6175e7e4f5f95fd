"""`sensitivity`: how far the answer moves when its assumptions do."""
