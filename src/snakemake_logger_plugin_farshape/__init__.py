"""``snakemake --logger farshape``: a line for each finished job, which names its case.

Snakemake finds a logger by the name of its package. A dry run, -p and --verbose print as usual.
"""

import logging
import re
import sys
from pathlib import Path

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

HIDDEN = (LogEvent.JOB_STARTED, LogEvent.GROUP_INFO, LogEvent.RESOURCES_INFO, LogEvent.SHELLCMD)
CHATTER = ("Select jobs to execute", "Execute ", "Using shell", "Assuming unrestricted")
# A stage says why it failed; Snakemake would add its whole command.
COMMAND = re.compile(r"RuleException:\nCalledProcessError.*farshape\.study\.stages", re.DOTALL)


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        given = self.common_settings
        self._plain = given.dryrun or given.printshellcmds or given.verbose
        self._names: dict[int, str] = {}
        self._finished = ""

    def emit(self, record: logging.LogRecord) -> None:
        if text := self.format(record) if self._plain else self._brief(record):
            stream = sys.stdout if self.common_settings.dryrun else sys.stderr
            print(text, file=stream, flush=True)

    def _brief(self, record: logging.LogRecord) -> str:
        facts = vars(record)
        event = facts.get("event")
        if event == LogEvent.JOB_INFO:
            files = facts["log"] or facts["output"]
            name = Path(files[0]).stem if facts["wildcards"] and files else ""
            self._names[facts["jobid"]] = f"{facts['rule_name']} {name}".strip()
        elif event == LogEvent.JOB_FINISHED:
            self._finished = self._names.pop(facts["job_id"], "")
        elif event == LogEvent.PROGRESS:
            total = str(facts["total"])
            return f"[{facts['done']:{len(total)}}/{total}] {self._finished}"
        elif event == LogEvent.JOB_ERROR:
            logs = "".join(f"; see {log}" for log in facts["log"])
            failed = f"{self._names.get(facts['jobid'], facts['rule_name'])} failed{logs}"
            return self.format(record) if self.common_settings.show_failed_logs else failed
        elif event not in (*HIDDEN, LogEvent.WORKFLOW_STARTED):
            text = self.format(record)
            return "" if text.startswith(CHATTER) or COMMAND.match(text) else text
        return ""
