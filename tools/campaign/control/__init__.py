"""The closed loop on random rigs. Whether a case could be won is worked out from closed forms."""
