"""HTML and PDF reports and their figures, drawn from stored results alone."""

from ksic_connect.report.write import SiteReport, write_site_report, write_study_report

__all__ = ["SiteReport", "write_site_report", "write_study_report"]
