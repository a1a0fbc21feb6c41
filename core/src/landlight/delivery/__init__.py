"""From folders of products to time series and GIS files."""
