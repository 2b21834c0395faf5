"""What people look at: the console, the reports and the demonstration."""
