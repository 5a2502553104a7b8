"""What an FMU says of itself: modelDescription.xml, and its page of documentation."""

from html import escape
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

from ..._base import Rows, html_table
from ..._laws import Step
from ..c import printable


def variable_names(step: Step) -> list[str]:
    """The labels of the inputs, then of the outputs. One that is taken gains its port's name."""
    names: list[str] = []
    for port, labels in [*step.signals.ports.items(), (step.gives, step.signals.outputs)]:
        for label in labels:
            name = printable(label)
            while name in names or not name.strip():
                name += f"_{port}"
            names.append(name)
    return names


def model_description(step: Step, title: str, identifier: str, guid: str, source: str) -> bytes:
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=printable(title),
        generationTool="smc_blocks",
        variableNamingConvention="flat",
    )
    interface = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
    )
    SubElement(SubElement(interface, "SourceFiles"), "File", name=source)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(step.period))

    variables = SubElement(root, "ModelVariables")
    outputs = SubElement(SubElement(root, "ModelStructure"), "Outputs")
    inputs = len(step.signals.inputs)
    starts = [0.0] * inputs + step.safe_u.tolist()
    for k, (name, label) in enumerate(zip(variable_names(step), step.labels, strict=True)):
        role = {"causality": "input", "variability": "continuous"}
        if k >= inputs:
            role = {"causality": "output", "variability": "discrete", "initial": "exact"}
            SubElement(outputs, "Unknown", index=str(k + 1), dependencies="")
        about = {"name": name, "valueReference": str(k), "description": printable(label)}
        SubElement(
            SubElement(variables, "ScalarVariable", about | role), "Real", start=repr(starts[k])
        )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def documentation(step: Step, title: str, rows: Rows) -> bytes:
    """How to run it, and ``rows``: the printed controller, with its certificate."""
    names, inputs = variable_names(step), len(step.signals.inputs)
    use = [
        ("inputs", ", ".join(names[:inputs])),
        ("outputs", ", ".join(names[inputs:])),
        (
            "communication step",
            f"the period, {step.period!r} s, or a whole fraction of it. Any other size runs, but "
            "no guarantee covers it",
        ),
        (
            "delay",
            "the importer sees each output one communication step after its sample. Add that to "
            "the delay of your plant model: the sum must be a delay that the guarantee covers",
        ),
        (
            "bad input",
            f"one that is not finite gives fmi2Error, and the outputs {step.safe_u.tolist()}",
        ),
    ]
    title, shown = printable(title), [(printable(label), printable(text)) for label, text in rows]
    head = f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{escape(title)}</title>'
    return "\n".join([head, html_table(title, shown), html_table("This FMU", use), ""]).encode()
