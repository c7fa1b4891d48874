# colcon installs rosidl's empty file in place of this one, so no API can live here.
# The line below lets a source checkout find the generated `msg` package of an installed copy.
__path__ = __import__("pkgutil").extend_path(__path__, __name__)
