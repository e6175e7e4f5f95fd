"""What a fit returns, the settings that made it, and its words."""
