% no_waiting (the paper's W): a robot moves at every step up to its last move. A dwell at a stop
% is not waiting.
%
% Reads   go(R,U,V,T), busy(R,T), dwells(R,T), enforce(no_waiting)
#defined dwells/2.

:- go(R,V,V,T), busy(R,T), not dwells(R,T), enforce(no_waiting).
