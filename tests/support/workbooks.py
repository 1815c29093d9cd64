"""XLSX and ODS files, written by GDAL from comma-separated text."""

from osgeo import ogr


def workbook(path, sheets):
    """GDAL writes the field names as the first row, which stands here for a title."""
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, text in sheets.items():
        rows, sheet = [line.split(",") for line in text.splitlines()], book.CreateLayer(name)
        for column in range(max(map(len, rows))):
            sheet.CreateField(ogr.FieldDefn(f"Survey part {column}"))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for column, cell in enumerate(row):
                feature.SetField(column, cell)
            sheet.CreateFeature(feature)
    return path
