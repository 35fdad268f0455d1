"""How agents see Links: one for the whole network, or many small ones."""

from ..base import TaskViews
from .views import LinkAgents, LinksView

VIEWS = TaskViews(flat=LinksView, per_agent=LinkAgents)
