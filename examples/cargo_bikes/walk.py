"""From a spreadsheet to a report, in Python. The files go into out/ under the current folder."""

from pathlib import Path

import coopetition_env as ce

here = Path(__file__).parent

imported = ce.istar.import_file(here / "cargo_bikes.csv")
imported.save("out/cargo_bikes.toml", overwrite=True)
game = imported.game
print("D:", game.dependency.round(3), sep="\n")

schedule = ce.incidents.read_schedule(here / "schedule.csv", game)
incident = ce.incidents.assess(game, schedule)
for actor, lost in zip(game.actors, incident.value_lost, strict=True):
    print(f"{actor} lost {lost:.2f}")

worst = incident.exposed_links[0]
observer, observed = (game.actors[i] for i in game.links[worst])
print(f"Most exposed: {observer} -> {observed}, repaired in {incident.periods_to_recover[worst]:.0f} periods")

incident.write_report("out/cargo_bikes.html", played="the schedule schedule.csv")
