"""Attribution from switchings on either side."""
