"""The program's exit status for each way in which a run can end. 75 is sysexits' EX_TEMPFAIL."""

EXIT_STATUS = {"finished": 0, "converged": 0, "failed": 1, "not-converged": 3, "interrupted": 75}
