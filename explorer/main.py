"""What `panel serve explorer` runs for each session."""

from explorer.app.shell.page import serve

serve()
