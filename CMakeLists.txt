# colcon builds from this file. pip runs it too, through setup.py, for the messages alone.
cmake_minimum_required(VERSION 3.21)
project(coat_mpc_ros C CXX)

foreach(package ament_cmake ament_cmake_python rosidl_default_generators builtin_interfaces std_msgs)
  find_package(${package} REQUIRED)
endforeach()

# ROS from PyPI names Python include folders that exist only where its wheels were built.
get_property(targets DIRECTORY PROPERTY IMPORTED_TARGETS)
foreach(target IN LISTS targets)
  get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder IN LISTS folders)
    if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
      list(REMOVE_ITEM folders "${folder}")
      set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
    endif()
  endforeach()
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Adaptation.msg
  msg/CarCommand.msg
  msg/CarModel.msg
  msg/ControllerStatus.msg
  msg/Departure.msg
  msg/DriveLog.msg
  msg/DriveStreams.msg
  msg/Incident.msg
  msg/LapProfile.msg
  msg/LapSample.msg
  msg/Manoeuvre.msg
  msg/NodeStatus.msg
  msg/SensorLog.msg
  msg/TunerStatus.msg
  msg/Weights.msg
  DEPENDENCIES builtin_interfaces std_msgs
)

# rosidl installs the Python package's __init__.py and msg/. The sources go in beside them.
file(GLOB_RECURSE sources RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS
  ${PROJECT_NAME}/*.py ${PROJECT_NAME}/*.c ${PROJECT_NAME}/*.jinja)
list(FILTER sources EXCLUDE REGEX "^${PROJECT_NAME}/(__init__\\.py$|msg/)")
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  install(FILES ${source} DESTINATION ${PYTHON_INSTALL_DIR}/${folder})
endforeach()

install(DIRECTORY scripts/ DESTINATION lib/${PROJECT_NAME} USE_SOURCE_PERMISSIONS)
install(PROGRAMS scripts/coat-mpc DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# The other node tests import the messages from the source tree, where only pip puts them.
if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  foreach(tests settings track tuning nodes/test_launch_files.py)
    cmake_path(GET tests STEM name)
    ament_add_pytest_test(${name} test/${tests} TIMEOUT 600)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
