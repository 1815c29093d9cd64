<?xml version="1.0" encoding="UTF-8"?>
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2">
<Units><Metric linearUnit="meter" areaUnit="squareMeter" angularUnit="decimal dd.mm.ss" directionUnit="decimal dd.mm.ss"/></Units>
<CgPoints>
  <CgPoint name="1">1000 2000</CgPoint>
  <CgPoint name="2">1040 2000</CgPoint>
  <CgPoint name="3">1040 2030</CgPoint>
  <CgPoint name="4">1000 2030</CgPoint>
  <CgPoint name="Střed">1020 2015</CgPoint>
</CgPoints>
<Parcels>
  <Parcel name="Lot 7" area="1479.56" state="proposed"><CoordGeom>
    <Line><Start pntRef="1"/><End pntRef="2"/></Line>
    <Line><Start pntRef="2"/><End pntRef="3"/></Line>
    <Curve rot="cw" radius="25"><Start pntRef="3"/><Center pntRef="Střed"/><End pntRef="4"/></Curve>
    <Line><Start pntRef="1"/><End pntRef="4"/></Line>
  </CoordGeom></Parcel>
  <Parcel name="Road" state="adjoining"><CoordGeom><Line><Start pntRef="1"/><End pntRef="2"/></Line></CoordGeom></Parcel>
</Parcels>
<Survey>
  <InstrumentSetup id="s1"><InstrumentPoint pntRef="1"/></InstrumentSetup>
  <InstrumentSetup id="s2"><InstrumentPoint pntRef="2"/></InstrumentSetup>
  <InstrumentSetup id="s3"><InstrumentPoint pntRef="3"/></InstrumentSetup>
  <InstrumentSetup id="s4"><InstrumentPoint pntRef="4"/></InstrumentSetup>
  <ObservationGroup id="g">
    <ReducedObservation setupID="s1" targetSetupID="s2" azimuth="0.304" horizDistance="40.000"/>
    <ReducedObservation setupID="s2" targetSetupID="s3" azimuth="90.304" horizDistance="30.000" distanceType="Adopted"/>
    <ReducedArcObservation setupID="s3" targetSetupID="s4" chordAzimuth="180.304" radius="25" length="46.3648" rot="cw"/>
    <ReducedObservation setupID="s4" targetSetupID="s1" azimuth="270.304" horizDistance="30.000"/>
    <RedHorizontalPosition setupID="s1" latitude="1000" longitude="2000" class="B"/>
    <RedHorizontalPosition setupID="s3" latitude="1040" longitude="2030" class="B"/>
    <RedVerticalObservation setupID="s1" height="212.5"/>
  </ObservationGroup>
</Survey>
</LandXML>
