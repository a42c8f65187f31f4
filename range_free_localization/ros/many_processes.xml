<?xml version="1.0" encoding="UTF-8"?>
<!-- Lets Fast DDS find 120 processes on one computer when discovery is kept to localhost.
     Without it, discovery silently stops at 32. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>loopback</transport_id>
        <type>UDPv4</type>
        <maxInitialPeersRange>120</maxInitialPeersRange>
        <interfaceWhiteList>
          <address>127.0.0.1</address>
        </interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="many_processes" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>loopback</transport_id>
        </userTransports>
        <builtin>
          <mutation_tries>120</mutation_tries>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
