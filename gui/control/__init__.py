"""What the window does when it is clicked: each request goes on to the monitor, and none waits."""
