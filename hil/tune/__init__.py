"""`hil tune`: a search for the settings that fly best, on the compiled loop itself."""
