// A Gazebo Harmonic system that runs the world in turns with a peer on a unix socket.
//
// A turn ends whenever the robots' odometry is published. The system then sends one line of JSON:
// the time, each robot's state, and the pairs of models that touched since the last turn. It waits
// for one line of "model speed turn_rate" triples, and publishes them on the robots' own topics.

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <future>
#include <map>
#include <set>
#include <sstream>
#include <string>

#include <gz/msgs/empty.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/twist.pb.h>
#include <gz/math/Quaternion.hh>
#include <gz/plugin/Register.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/components/Collision.hh>
#include <gz/sim/components/ContactSensorData.hh>
#include <gz/sim/components/Name.hh>
#include <gz/transport/Node.hh>

using namespace gz;
namespace components = gz::sim::components;

class Lockstep : public sim::System, public sim::ISystemConfigure, public sim::ISystemPreUpdate {
 public:
  void Configure(const sim::Entity&, const std::shared_ptr<const sdf::Element>& settings,
                 sim::EntityComponentManager&, sim::EventManager&) override {
    for (auto each = settings->FindElement("robot"); each; each = each->GetNextElement("robot")) {
      Robot& robot = robots_[each->Get<std::string>("model")];
      robot.commands = node_.Advertise<msgs::Twist>(each->Get<std::string>("commands"));
      node_.Subscribe<msgs::Odometry>(
          each->Get<std::string>("poses"), [this, &robot](const msgs::Odometry& odometry) {
            robot.odometry = odometry;
            time_ = odometry.header().stamp().sec() + odometry.header().stamp().nsec() * 1e-9;
          });
    }
    marker_ = node_.Advertise<msgs::Empty>("/lockstep");
    node_.Subscribe<msgs::Empty>("/lockstep", [this](const msgs::Empty&) { marked_.set_value(); });
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    settings->Get<std::string>("socket").copy(address.sun_path, sizeof address.sun_path - 1);
    const int peer = socket(AF_UNIX, SOCK_STREAM, 0);
    if (connect(peer, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      std::perror("lockstep: connect");
      std::_Exit(1);
    }
    in_ = fdopen(peer, "r");
    out_ = fdopen(dup(peer), "w");
  }

  void PreUpdate(const sim::UpdateInfo&, sim::EntityComponentManager& world) override {
    if (watched_.empty()) Watch(world);
    for (const auto shape : watched_) {
      for (const auto& contact :
           world.Component<components::ContactSensorData>(shape)->Data().contact()) {
        touched_.emplace(ModelOf(contact.collision1().id(), world),
                         ModelOf(contact.collision2().id(), world));
      }
    }
    Flush();
    if (time_ > reported_) {
      Report(world);
      Obey();
      Flush();
    }
  }

 private:
  struct Robot {
    sim::Entity entity = sim::kNullEntity;
    transport::Node::Publisher commands;
    msgs::Odometry odometry;
  };

  static std::string ModelOf(sim::Entity part, const sim::EntityComponentManager& world) {
    return world.Component<components::Name>(sim::topLevelModel(part, world))->Data();
  }

  // The physics engine reports contacts to each shape that has this component.
  void Watch(sim::EntityComponentManager& world) {
    for (const auto shape : world.EntitiesByComponents(components::Collision())) {
      if (const auto robot = robots_.find(ModelOf(shape, world)); robot != robots_.end()) {
        robot->second.entity = sim::topLevelModel(shape, world);
        world.CreateComponent(shape, components::ContactSensorData());
        watched_.insert(shape);
      }
    }
  }

  // One thread delivers this process's messages in order, so all that went before have arrived.
  void Flush() {
    auto arrival = (marked_ = {}).get_future();
    marker_.Publish(msgs::Empty());
    arrival.wait();
  }

  void Report(const sim::EntityComponentManager& world) {
    std::fprintf(out_, "{\"time\": %.6f, \"models\": {", reported_ = time_);
    const char* comma = "";
    for (const auto& [name, robot] : robots_) {
      const auto& pose = robot.odometry.pose();
      const auto& twist = robot.odometry.twist();
      const auto& q = pose.orientation();
      const auto tilt = sim::worldPose(robot.entity, world).Rot();  // odometry is flat
      std::fprintf(out_, "%s\"%s\": [%.9g, %.9g, %.9g, %.9g, %.9g, %.9g, %.9g]", comma,
                   name.c_str(), pose.position().x(), pose.position().y(),
                   math::Quaterniond(q.w(), q.x(), q.y(), q.z()).Yaw(), tilt.Roll(), tilt.Pitch(),
                   twist.linear().x(), twist.angular().z());
      comma = ", ";
    }
    std::fputs("}, \"contacts\": [", out_);
    comma = "";
    for (const auto& [first, second] : touched_) {
      std::fprintf(out_, "%s[\"%s\", \"%s\"]", comma, first.c_str(), second.c_str());
      comma = ", ";
    }
    std::fputs("]}\n", out_);
    std::fflush(out_);
    touched_.clear();
  }

  void Obey() {
    if (getline(&line_, &capacity_, in_) < 0) std::_Exit(0);  // the peer is done
    std::istringstream orders(line_);
    std::string name;
    double speed, turn_rate;
    while (orders >> name >> speed >> turn_rate) {
      msgs::Twist twist;
      twist.mutable_linear()->set_x(speed);
      twist.mutable_angular()->set_z(turn_rate);
      robots_.at(name).commands.Publish(twist);
    }
  }

  std::map<std::string, Robot> robots_;
  std::set<sim::Entity> watched_;
  std::set<std::pair<std::string, std::string>> touched_;
  transport::Node node_;
  transport::Node::Publisher marker_;
  std::promise<void> marked_;
  double time_ = 0, reported_ = 0;
  FILE* in_ = nullptr;
  FILE* out_ = nullptr;
  char* line_ = nullptr;
  size_t capacity_ = 0;
};

GZ_ADD_PLUGIN(Lockstep, sim::System, Lockstep::ISystemConfigure, Lockstep::ISystemPreUpdate)
