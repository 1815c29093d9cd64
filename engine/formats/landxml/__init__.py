"""LandXML: raw observations and cadastral survey plans."""
