% sum_of_costs: the robots' costs add up to as little as they can.
%
% Reads   busy(R,T)

#minimize { 1@3,R,T : busy(R,T) }.
