"""What a procedure is, and how a campaign's procedures are evaluated."""

from campaign.procedure.contract import Advice, Bench, Procedure

__all__ = ["Advice", "Bench", "Procedure"]
