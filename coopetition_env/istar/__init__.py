"""From a user's own dependency model to a scenario: piStar models, dependency tables and flow matrices."""

from coopetition_env.istar.flows import DIRECTIONS
from coopetition_env.istar.importing import Imported, import_file

__all__ = ["DIRECTIONS", "Imported", "import_file"]
