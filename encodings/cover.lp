% cover (the paper's V): every coverable spot is seen from some robot's path. With a sensor
% radius of 0, and for a viewpoint on an occupancy map, only the spot's own vertex sees it.
%
% Reads   spot(S), sees(V,S), held(V,T), relaxed(R)
% Defines seen(S)
#defined sees/2.
#defined spot/1.

seen(S) :- sees(V,S), held(V,_).

% A relaxed robot could be anywhere, so it might see the spot.
:- spot(S), not seen(S), not relaxed(_).
