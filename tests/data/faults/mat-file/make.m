% Writes the other samples here. Run by Octave 7.3, with MATPOWER 8.1 on its path (lib/t too),
% after which the lines `# path:` are taken out.
mpc = loadcase('case9');
mpc.bus_name = {'Zürich'; 'b'; ''; '# name: d'; 'e'; 'f'; 'g'; 'h'; 'i'};
mpc.genfuel = {'coal'; 'ng'; 'hydro'};
mpc = runopf(mpc, mpoption('verbose', 0, 'out.all', 0, 'exp.use_legacy_core', 1));
mpc = rmfield(mpc, 'om');  % Octave cannot save it
printf('%.6f\n', mpc.f);
save('-v7', 'solved-v7.mat', 'mpc');
save('-text', 'solved-text.mat', 'mpc');

mpc = two;
savecase('version_1.mat', setfield(mpc, 'areas', [1 1]), '1');
save('-binary', 'octave-binary.mat', 'mpc');
mpc.gen = int32(mpc.gen); mpc.bus = sparse(mpc.bus); mpc.baseMVA = single(100);
mpc.bus_name = ['North'; 'East '];
scale = 2; mpc.hook = @(x) scale * x; mpc.steps = 1:3; mpc.z = [1i 2];
mpc.cube = ones(2, 2, 2); mpc.list = struct('a', {1, 2}); mpc.flag = true; mpc.none = [];
mpc.plain = toggle_dcline(loadcase('t_case9_dcline'), 'on').userfcn.ext2int.fcn;
mpc.last = eye(2);
save('-text', 'kinds-text.mat', 'scale', 'mpc');

% These two by Octave 10.3.
mpc = two;
mpc.bus_name = {'Farm 🌞 one'; 'Zürich 电站'};
save('-v6', 'emoji-v6.mat', 'mpc');
save('-v7', 'emoji-v7.mat', 'mpc');
