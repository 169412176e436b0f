<?xml version="1.0" encoding="UTF-8"?>
<!-- Names the jars of OpenGamma Strata, which `make bench` runs as a peer. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>tiie-reval</groupId>
  <artifactId>strata-peer</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>com.opengamma.strata</groupId>
      <artifactId>strata-pricer</artifactId>
      <version>2.12.73</version>
    </dependency>
  </dependencies>
</project>
