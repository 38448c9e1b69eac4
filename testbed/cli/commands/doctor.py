"""`testbed doctor`."""

from devices import diagnose
from testbed.cli.text import printable


def doctor() -> None:
    """Check the radios' libraries and permissions, and say how to mend what is missing."""
    findings = diagnose()
    for finding in findings:
        print(printable(f"{'ok' if finding.ok else 'FIX':4} {finding.subject}: {finding.detail}"))
        if finding.cure:
            print(printable(f"     {finding.cure}"))
    if not all(finding.ok for finding in findings):
        print("\nOnly real radios need these. The simulator and recordings work without them.")
