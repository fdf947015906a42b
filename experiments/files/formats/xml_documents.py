"""The reader of XML files, which parses one once and hands it to the readers for Green Button and ENTSO-E.

`detection.py` passes the decoded text. Document types and entities are refused, since they can make a parser expand
text without bound or open other files.
"""

import re
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ....core.errors import InputError
from ..cells.excerpts import LayoutError
from ..cells.sheet import CellGrid
from .entsoe_xml import entsoe_grids
from .green_button import green_button_grids


def xml_grids(text: str, origin: str) -> list[CellGrid]:
    """Read an ENTSO-E market document or a Green Button feed into a grid. `origin` names the file in messages."""
    try:
        # The declaration <?xml ...?> is dropped, since the encoding that it names no longer holds for decoded text.
        root = fromstring(re.sub(r"^\s*<\?xml\s.*?\?>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{origin} declares a document type or entities, which are refused; remove them") from None
    except ParseError as error:
        raise LayoutError(f"{origin} begins like XML, but is not valid as that ({error})") from None
    if grids := green_button_grids(root, origin) or entsoe_grids(root, origin):
        return grids
    raise LayoutError(
        f"{origin}: found XML with the root <{root.tag.rpartition('}')[2]:.60}>, and in it neither the prices of "
        "ENTSO-E's documents A44 and A85 nor Green Button's IntervalReadings, which are all that is read of XML"
    )
