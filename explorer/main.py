"""What `panel serve explorer` runs for each session."""

from explorer.app.page import serve

serve()
