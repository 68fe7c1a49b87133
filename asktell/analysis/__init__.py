"""The facts about a study that the figures, the report and the dashboard all show."""
