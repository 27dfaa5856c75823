"""A run's `[expect]` results as JUnit XML, which CI servers show as tests."""

from pathlib import Path
from xml.etree import ElementTree

from hil.results.verdict import describe_check
from hil.summary import Summary
from hil.wording import printable


def write_junit(path: Path, summary: Summary) -> None:
    """Write one test case for the run's finishing, and one for each expectation."""
    name = printable(summary.scenario)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=name,
        timestamp=summary.started.removesuffix("+00:00"),
        tests=str(1 + len(summary.expect)),
        failures=str(sum(not check.passed for check in summary.expect)),
        errors=str(int(summary.error is not None)),
    )
    case = ElementTree.SubElement(suite, "testcase", classname=name, name="finishes")
    if summary.error is not None:
        ElementTree.SubElement(case, "error", message=printable(summary.error))
    for check in summary.expect:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=check.key)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=printable(describe_check(check)))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
