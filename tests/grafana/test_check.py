"""Shows that the check can fail, by breaking a shipped dashboard one field at a time."""

import json
import unittest
from pathlib import Path

from check import check

DASHBOARDS = Path(__file__).parents[2] / "dashboards/grafana/dashboards/eraset"

# What to replace, with what, and how the complaint's path must end.
MISTAKES = [
    ('"tags":', '"__inputs": [], "tags":', "$.__inputs"),
    ('"gridPos":', '"gridpos":', ".gridpos"),
    ('"w": 8', '"w": "8"', ".gridPos.w"),
    ('"collapsed": false', '"collapsed": 0', ".collapsed"),
    ('"type": "timeseries"', '"type": "graph"', ".type"),
    ('"legendFormat":', '"legend":', ".targets[0].legend"),
    ('"unit": "bytes"', '"unit": "byte"', ".unit"),
    ('"lineWidth":', '"lineWeight":', ".custom.lineWeight"),
    ('"placement": "bottom"', '"placement": "below"', ".options.legend.placement"),
    ('"fixedColor": "blue"', '"fixedColour": "blue"', ".color.fixedColour"),
    ('"iconColor":', '"colour":', "$.annotations.list[0].colour"),
    ('"refresh": 2', '"refresh": 9', "$.templating.list[1].refresh"),
]


class CheckTest(unittest.TestCase):
    """The check of the dashboards."""

    def test_each_mistake_is_found_where_it_is(self) -> None:
        """One mistake gives one complaint."""
        text = (DASHBOARDS / "server.json").read_text(encoding="utf-8")
        for right, wrong, place in MISTAKES:
            with self.subTest(wrong):
                found = check(json.loads(text.replace(right, wrong, 1)))
                self.assertEqual(len(found), 1, found)
                self.assertIn(f"{place}: ", found[0])
