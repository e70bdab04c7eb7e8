"""Names that must stay text wherever they are shown."""

ODD_STATION = """<img src=x onerror=alert(1)> "Łódź" & 北京 $x$"""
ODD_ZONE = "<b>l'ovest</b>"
