"""The variogram modeler: the only widgets."""
