"""One instance of an FMU in FMPy."""

import numpy as np
from fmpy import extract, read_model_description
from fmpy.fmi2 import FMU2Slave


class Imported:
    """Instances of one file share its binary."""

    def __init__(self, path):
        description, folder = read_model_description(path), path.with_suffix("")
        if not folder.exists():
            extract(path, folder)
        self.slave = FMU2Slave(
            guid=description.guid,
            unzipDirectory=str(folder),
            modelIdentifier=description.coSimulation.modelIdentifier,
            instanceName="test",
        )
        self.slave.instantiate()
        self.slave.setupExperiment(startTime=0.0)
        self.slave.enterInitializationMode()
        self.slave.exitInitializationMode()
        self._inputs, self._outputs = (
            [one.valueReference for one in description.modelVariables if one.causality == role]
            for role in ("input", "output")
        )
        self._time = 0.0

    def outputs(self):
        return np.array(self.slave.getReal(self._outputs))

    def step(self, inputs, size):
        """The outputs at the end of one communication step."""
        self.slave.setReal(self._inputs, list(inputs))
        self._time += size
        self.slave.doStep(self._time - size, size)
        return self.outputs()
