<?xml version="1.0" encoding="UTF-8"?>
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2">
<Units><Metric linearUnit="meter" angularUnit="grads" directionUnit="grads"/></Units>
<CgPoints>
  <CgPoint name="Věž" pntSurv="control">500 300 20</CgPoint>
  <CgPoint name="B" role="control point">600 300</CgPoint>
</CgPoints>
<Survey>
  <InstrumentSetup id="s1" stationName="Věž" instrumentHeight="1.5">
    <Backsight circle="10"><BacksightPoint pntRef="B"/></Backsight>
    <RawObservation horizAngle="110" zenithAngle="100" slopeDistance="50" targetHeight="1.3"><TargetPoint name="C">500 350 20.2</TargetPoint></RawObservation>
  </InstrumentSetup>
  <ObservationGroup id="g" setupID="s1">
    <RawObservation horizAngle="10" directFace="false" horizDistance="25"><TargetPoint pntRef="D"/></RawObservation>
    <RawObservation horizAngle="77" status="deleted"><TargetPoint pntRef="C"/></RawObservation>
    <ReducedObservation azimuth="100" horizDistance="50"><TargetPoint pntRef="C"/></ReducedObservation>
  </ObservationGroup>
</Survey>
</LandXML>
