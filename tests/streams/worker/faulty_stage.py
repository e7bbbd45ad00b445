"""A worker whose detection stage spoils its states and raises: always on BAD, and once on WT01."""

from rotortrim.cli.main import main
from rotortrim.streams.detect.stage import DetectStage

step, once = DetectStage.step, ["WT01"]


def faulty(self, states, messages):
    outputs = step(self, states, messages)
    turbines = {message.turbine for message in messages}
    if "BAD" in turbines or (once and once[0] in turbines and once.pop()):
        for turbine in turbines:
            states.pop(turbine)
        raise ZeroDivisionError("a fault in the stage")
    return outputs


if __name__ == "__main__":
    DetectStage.step = faulty
    main()
