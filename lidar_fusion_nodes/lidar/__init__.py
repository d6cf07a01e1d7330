"""From a scan to boxes: filters, deskew, ground removal, clustering and box fitting."""
