<?xml version="1.0" encoding="UTF-8"?>
<!-- The nodes receive over UDP, and not through shared memory. A process that is killed between two
     states of its shared-memory listener leaves a port that looks healthy. Publishers go on writing
     to it, and the process that takes its place hears nothing from them (Fast DDS 2.14). -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="receive_over_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
